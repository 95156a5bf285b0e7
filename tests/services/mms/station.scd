<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">
  <Header id="Umspannwerk Süd"/>
  <Communication>
    <SubNetwork name="Process">
      <ConnectedAP iedName="MU" apName="P">
        <GSE ldInst="CTRL" cbName="status">
          <Address><P type="MAC-Address">01-0C-CD-01-00-10</P><P type="APPID">0010</P></Address>
        </GSE>
        <SMV ldInst="MEAS" cbName="samples">
          <Address><P type="MAC-Address">01-0C-CD-04-00-10</P><P type="APPID">401A</P></Address>
        </SMV>
      </ConnectedAP>
    </SubNetwork>
  </Communication>
  <IED name="MU">
    <AccessPoint name="P"><Server><Authentication/>
      <LDevice inst="MEAS">
        <LN0 lnClass="LLN0" inst="" lnType="Zero">
          <DataSet name="values">
            <FCDA ldInst="MEAS" prefix="U01A" lnClass="TVTR" lnInst="1" doName="VolSv" fc="MX"/>
            <FCDA ldInst="MEAS" prefix="I01C" lnClass="TCTR" lnInst="1" doName="AmpSv" fc="MX"/>
            <FCDA ldInst="MEAS" prefix="I01A" lnClass="TCTR" lnInst="2" doName="AmpSv" fc="MX"/>
            <FCDA ldInst="MEAS" prefix="I01B" lnClass="TCTR" lnInst="3" doName="AmpSv" daName="instMag.i" fc="MX"/>
            <FCDA ldInst="MEAS" prefix="I01B" lnClass="TCTR" lnInst="3" doName="AmpSv" daName="q" fc="MX"/>
          </DataSet>
          <SampledValueControl name="samples" datSet="values" confRev="3" smvID="0001" smpRate="96" nofASDU="1">
            <SmvOpts/>
          </SampledValueControl>
        </LN0>
        <LN prefix="U01A" lnClass="TVTR" inst="1" lnType="Voltage">
          <DOI name="VolSv">
            <SDI name="sVC"><DAI name="scaleFactor"><Val>0.0001</Val></DAI></SDI>
            <SDI name="units"><DAI name="multiplier"><Val>k</Val></DAI></SDI>
          </DOI>
        </LN>
        <LN prefix="I01C" lnClass="TCTR" inst="1" lnType="Current"/>
        <LN prefix="I01A" lnClass="TCTR" inst="2" lnType="Current">
          <DOI name="Rat"><SDI name="setMag"><DAI name="f"><Val>120</Val></DAI></SDI></DOI>
          <DOI name="HzRtg"><SDI name="setMag"><DAI name="f"><Val>50</Val></DAI></SDI></DOI>
        </LN>
        <LN prefix="I01B" lnClass="TCTR" inst="3" lnType="Current">
          <DOI name="AmpSv"><SDI name="sVC"><DAI name="offset"><Val>-2</Val></DAI></SDI></DOI>
        </LN>
      </LDevice>
      <LDevice inst="CTRL" ldName="Bay1">
        <LN0 lnClass="LLN0" inst="" lnType="Zero">
          <DataSet name="states">
            <FCDA ldInst="CTRL" lnClass="XCBR" lnInst="1" doName="Pos" fc="ST"/>
            <FCDA ldInst="CTRL" lnClass="GGIO" lnInst="1" doName="Ind1" daName="stVal" fc="ST"/>
            <FCDA ldInst="CTRL" lnClass="GGIO" lnInst="1" doName="Ind2" daName="q" fc="ST"/>
            <FCDA ldInst="CTRL" lnClass="GGIO" lnInst="1" doName="Ind2" daName="stVal" fc="ST"/>
            <FCDA ldInst="CTRL" lnClass="GGIO" lnInst="1" doName="AnIn1" fc="MX"/>
          </DataSet>
          <GSEControl name="status" datSet="states" confRev="7" appID="Bay1"/>
        </LN0>
        <LN lnClass="XCBR" inst="1" lnType="Breaker"/>
        <LN lnClass="GGIO" inst="1" lnType="Contacts"/>
      </LDevice>
    </Server></AccessPoint>
  </IED>
  <IED name="Feeder">
    <AccessPoint name="P"><Server><Authentication/>
      <LDevice inst="PROT">
        <LN0 lnClass="LLN0" inst="" lnType="Zero">
          <Inputs>
            <ExtRef iedName="MU" ldInst="CTRL" lnClass="GGIO" lnInst="1" doName="Ind2" daName="stVal" serviceType="GOOSE" srcCBName="status"/>
            <ExtRef intAddr="spare"/>
          </Inputs>
        </LN0>
      </LDevice>
    </Server></AccessPoint>
  </IED>
  <DataTypeTemplates>
    <LNodeType id="Zero" lnClass="LLN0"><DO name="Loc" type="Bit"/></LNodeType>
    <LNodeType id="Current" lnClass="TCTR">
      <DO name="AmpSv" type="Sample"/><DO name="Rat" type="Setting"/><DO name="HzRtg" type="Setting"/>
    </LNodeType>
    <LNodeType id="Voltage" lnClass="TVTR"><DO name="VolSv" type="Sample"/></LNodeType>
    <LNodeType id="Breaker" lnClass="XCBR"><DO name="Pos" type="Position"/></LNodeType>
    <LNodeType id="Contacts" lnClass="GGIO">
      <DO name="Ind1" type="Bit"/><DO name="Ind2" type="Bit"/><DO name="AnIn1" type="Measured"/>
    </LNodeType>
    <DOType id="Bit" cdc="SPS"><DA name="stVal" bType="BOOLEAN" fc="ST"/><DA name="q" bType="Quality" fc="ST"/></DOType>
    <DOType id="Position" cdc="DPC">
      <DA name="d" bType="VisString255" fc="DC"/><DA name="ctlNum" bType="INT8U" fc="ST"/>
      <DA name="stVal" bType="Dbpos" fc="ST"/><DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/>
    </DOType>
    <DOType id="Measured" cdc="MV"><DA name="mag" bType="Struct" type="Float" fc="MX"/><DA name="q" bType="Quality" fc="MX"/></DOType>
    <DOType id="Setting" cdc="ASG"><DA name="setMag" bType="Struct" type="Float" fc="SP"/></DOType>
    <DOType id="Sample" cdc="SAV">
      <DA name="instMag" bType="Struct" type="Counts" fc="MX"/><DA name="q" bType="Quality" fc="MX"/>
      <DA name="sVC" bType="Struct" type="Scale" fc="CF"/>
    </DOType>
    <DAType id="Float"><BDA name="f" bType="FLOAT32"/></DAType>
    <DAType id="Counts"><BDA name="i" bType="INT32"/></DAType>
    <DAType id="Scale"><BDA name="scaleFactor" bType="FLOAT32"><Val>0.05</Val></BDA><BDA name="offset" bType="FLOAT32"/></DAType>
  </DataTypeTemplates>
</SCL>
